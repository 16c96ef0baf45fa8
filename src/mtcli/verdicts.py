"""What a check found. Warnings, notes, the guarantee, the summary and the report are all written from verdicts."""

from dataclasses import dataclass
from enum import Enum, StrEnum, auto

from mtcli.errors import Remedy


class Outcome(StrEnum):
    PASSED = "passed"
    FAILED = "failed"
    NOT_POSSIBLE = "not possible"


class Stake(Enum):
    """What is lost when a check fails."""

    GUARANTEE = auto()
    DOUBT = auto()  # the guarantee, perhaps: only the user can tell
    POWER = auto()
    LITTLE = auto()  # worth a note, not a warning


class Check(Enum):
    """Each is what should be true, what is at stake and, if that is the guarantee, what a failure means."""

    RAW_P = ("the p-values are not yet adjusted", Stake.GUARANTEE, "the p-values look adjusted already")
    WHOLE_INPUT = ("every test has a row", Stake.GUARANTEE, "tests seem to be missing from the input")
    ONE_MODEL = ("every row tests the same term of the model", Stake.GUARANTEE, "the rows test different terms")
    COVARIATE_ROLE = ("the covariate is no result of the test", Stake.GUARANTEE, "the covariate is a test result")
    COVARIATE = ("null p-values are independent of the covariate", Stake.GUARANTEE, "the covariate sorts the nulls")
    INDEPENDENT_TESTS = ("the tests are independent", Stake.GUARANTEE, "the tests are dependent")
    INDEPENDENT_FOLDS = ("the folds are independent of each other", Stake.GUARANTEE, "the folds are dependent")
    NO_SHARED_SAMPLES = ("the studies share no samples", Stake.GUARANTEE, "the studies seem to share samples")
    UNINFLATED = ("the statistics are not grossly inflated", Stake.GUARANTEE, "the statistics are inflated")
    UNROUNDED = ("no p-value is rounded to 0", Stake.GUARANTEE, "some p-values are rounded to 0")
    CONTINUOUS = ("the statistics are continuous", Stake.GUARANTEE, "the statistics are discrete")
    KNOWN_ERRORS = ("the standard errors are known", Stake.GUARANTEE, "the standard errors look estimated")
    ENOUGH_TESTS = ("there are enough tests to estimate a density", Stake.GUARANTEE, "the tests are too few")
    STANDARD_NULL = ("null statistics follow the assumed distribution", Stake.GUARANTEE, "the null does not fit")
    COVARIATE_KNOWN = ("the covariate is known to be safe, or was named", Stake.DOUBT)
    RIGHT_P = ("no other column may be the p-value that is meant", Stake.DOUBT)
    EACH_TEST_ONCE = ("no test has several rows", Stake.DOUBT)
    ONE_KIND = ("the rows are tests of one kind", Stake.DOUBT)
    RELIABLE = ("the tool flags no test as unreliable", Stake.DOUBT)
    ADJUSTED_WHOLE = ("no rows were dropped before the input's own adjustment", Stake.DOUBT)
    UNLINKED = ("nothing suggests that the tests are dependent", Stake.DOUBT)
    UNCORRELATED = ("null-looking tests do not follow the other study's", Stake.DOUBT)
    LITTLE_INFLATED = ("the median statistic is near that of a null", Stake.DOUBT)
    ERRORS_VOUCHED_FOR = ("--df says whether the standard errors are known", Stake.DOUBT)
    RARE_VARIANTS = ("the rarest variants do not get the top weights", Stake.DOUBT)
    FILTER = ("no option depends on the results", Stake.DOUBT)
    SAME_TESTS = ("the scan holds the tests that were permuted", Stake.DOUBT)
    TOTAL = ("the number of tests agrees with the adjusted p-values", Stake.POWER)
    ALL_TESTED = ("every row with a p-value was tested", Stake.POWER)
    CUT = ("no threshold reaches the cut", Stake.POWER)
    NULL_SHARE = ("the share of nulls can be estimated", Stake.POWER)
    LEARNABLE = ("weights can be learned", Stake.POWER)
    CONVERGED = ("the fit converged", Stake.POWER)
    NO_SPIKE = ("the large p-values have no spike", Stake.POWER)
    BH_IS_PROVED = ("the tests inside a fold are independent, as the proof for BH asks", Stake.LITTLE)
    EVEN_INFLATION = ("what is left of the inflation does not follow the covariate", Stake.LITTLE)
    FORECAST = ("the other folds foresee the number of discoveries", Stake.LITTLE)
    STEADY_WEIGHTS = ("the folds agree on the weights", Stake.LITTLE)
    INFORMATIVE = ("the weights gain discoveries", Stake.LITTLE)

    def __init__(self, claim: str, stake: Stake, fault: str = "") -> None:
        self.claim = claim
        self.stake = stake
        self.fault = fault

    def passed(self, subject: str | None = None) -> "Verdict":
        return Verdict(self, Outcome.PASSED, "", subject)

    def failed(self, reason: str, subject: str | None = None, remedy: Remedy | None = None) -> "Verdict":
        return Verdict(self, Outcome.FAILED, reason, subject, remedy)

    def not_possible(self, reason: str, subject: str | None = None) -> "Verdict":
        return Verdict(self, Outcome.NOT_POSSIBLE, reason, subject)


@dataclass(frozen=True)
class Verdict:
    """The outcome of one check."""

    check: Check
    outcome: Outcome
    reason: str  # for a failure, the whole message to the user
    subject: str | None  # the column, where a check runs on several
    remedy: Remedy | None = None

    @property
    def has_failed(self) -> bool:
        return self.outcome is Outcome.FAILED
