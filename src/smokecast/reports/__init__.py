"""Pages, charts and workbooks. They show the warehouse's tables, and fit nothing."""
