"""The population and life tables of the UN's World Population Prospects 2024."""

import shutil
import zlib
from pathlib import PurePosixPath
from zipfile import BadZipFile, ZipFile

from smokecast.core.downloads import Role
from smokecast.core.publishers import UN
from smokecast.fetching.client import Client
from smokecast.fetching.failures import Failure
from smokecast.fetching.source import Item, Source
from smokecast.fetching.transfer import MAX_BYTES, Job, Version, download

PERIODS = ("1950-2023", "2024-2100")
BY_AGE = "PopulationBySingleAgeSex_Medium"


def get_member(client: Client, job: Job) -> Version | None:
    """Download an archive, and keep only the member that the draft is named after."""
    packed = job.draft.with_suffix(".zip")
    try:
        if (version := download(client, job._replace(draft=packed))) is None:
            return None
        with ZipFile(packed) as archive:
            members = {PurePosixPath(each.filename).name: each for each in archive.infolist()}
            if (member := members.get(job.draft.name)) is None or member.file_size > MAX_BYTES:
                raise Failure(f"The archive holds no {job.draft.name} that can be used.")
            with archive.open(member) as content, job.draft.open("wb") as file:
                shutil.copyfileobj(content, file)
    except (BadZipFile, EOFError, RuntimeError, zlib.error) as error:
        raise Failure(f"The archive cannot be read ({error}).") from None
    finally:
        packed.unlink(missing_ok=True)
    return version


def _file(table: str, role: Role, megabytes: int, md5: str = "") -> Item:
    name = f"WPP2024_{table}.csv.gz"
    return Item(name, f"CSV_FILES/{name}", role, megabytes=megabytes, md5=md5)


def _source(name: str, marks: tuple[str, ...], *items: Item) -> Source:
    return Source(name, "un", UN, items, items[0].path, ("Time", "AgeGrp", *marks))


POPULATION = _source(
    "un-population",
    ("PopMale", "PopFemale"),
    _file(f"{BY_AGE}_{PERIODS[0]}", "population", 62, "f5e699a447a166783588c8919f18cc8b"),
    _file(f"{BY_AGE}_{PERIODS[1]}", "population", 67, "bd6c57bd4abfaa90d4a67c3505b48e4c"),
    # The UN revised Togo after the main files were made, and did not reissue them.
    Item(
        f"WPP2024_{BY_AGE}_Update.csv",
        "WPP2024_CSV_files_update.zip",
        "population",
        get_member,
        is_optional=True,
        is_update=True,
    ),
)
LIFE_TABLES = _source(
    "un-life-tables",
    ("Sex", "mx"),
    *(_file(f"Life_Table_Abridged_Medium_{period}", "mortality", 145) for period in PERIODS),
)
COMPLETE_LIFE_TABLES = _source(
    "un-complete-life-tables",
    ("Sex", "mx"),
    *(
        _file(f"Life_Table_Complete_Medium_{sex}_{period}", "mortality", 200)
        for sex in ("Male", "Female")
        for period in PERIODS
    ),
)
