"""The report, the exports and the text summaries. They read the warehouse, and fit nothing."""
