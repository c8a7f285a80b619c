from smokecast.cli import main

raise SystemExit(main())
