"""The sizes past which an input is refused. Each lies far above real use; docs/formats.md lists them."""

LINE_BYTES = 4 << 20
PREAMBLE_BYTES = 16 << 20  # comments and titles above the header
COLUMNS = 10_000
SHEET_ROWS = 1_048_576  # Excel's own, with the header
SHEET_CELLS = 20_000_000  # that are read
WORKBOOK_BYTES = 512 << 20  # unpacked
WORKBOOK_PACKING = 100  # unpacked size over packed
LEVELS = 2_000  # of one unordered covariate
BINS = 10_000  # of one covariate
GRID_BINS = 60_000  # over several
STRATA = 640_000  # folds × bins
COVARIATES = 8
JOINS = 8
JOINED_ROWS = 1_000_000_000
PARTS = 1_000  # values of --each
FOLDS = 64
SPLITS = 50
SPLIT_STRATA = 5_000_000  # splits × folds × bins
GROUPS = 2_000_000
GROUP_BINS = 10_000_000  # groups × bins
TESTS_OF_A_GROUP = 10**11
EXPRESSION_CHARACTERS = 4_000
EXPRESSION_DEPTH = 32
THREADS = 1_024
