"""What a column can hold."""

from enum import Enum, auto

from mtcli.study.columns.profiles import Profile
from mtcli.tables.columns import plain_name


class Role(Enum):
    RAW_P = auto()
    ADJUSTED_P = auto()
    STATISTIC = auto()
    EFFECT = auto()
    ONE_ARM = auto()  # a count among the cases or the controls alone
    WINNER = auto()  # a property of the variant that won its gene
    COVARIATE = auto()  # known before the test, so safe
    ID = auto()
    UNKNOWN = auto()


# The roles of columns that depend on how a test came out, in the words of messages.
RESULTS = {
    Role.RAW_P: "a p-value",
    Role.ADJUSTED_P: "an adjusted p-value",
    Role.STATISTIC: "a statistic or effect size",
    Role.EFFECT: "a statistic or effect size",
    Role.ONE_ARM: "a count in one arm of the comparison",
    Role.WINNER: "a property of the winning variant",
}


class Meaning(Enum):
    """What a column holds, more exactly than its role says. Each is a field of `Profile`."""

    P = ("p", Role.RAW_P)
    NEGLOG10_P = ("neglog10", Role.RAW_P)
    LOG10_P = ("log10", Role.RAW_P)
    LN_P = ("ln", Role.RAW_P)
    ADJUSTED = ("adjusted", Role.ADJUSTED_P)
    BH_OF_ALL = ("bh_of_all", Role.ADJUSTED_P)  # BH over all tests, those without a row too
    OTHER_ADJUSTED = ("other_adjusted", Role.ADJUSTED_P)  # it does not tell the number of tests
    Z = ("z", Role.STATISTIC)
    VERDICT = ("verdict", Role.STATISTIC)  # significant or not
    STATISTIC = ("statistic", Role.STATISTIC)
    EFFECT = ("effect", Role.EFFECT)
    ONE_ARM = ("one_arm", Role.ONE_ARM)
    WINNER = ("winner", Role.WINNER)
    COVARIATE = ("covariate", Role.COVARIATE)
    DISTANCE = ("distance", Role.COVARIATE)
    MEAN_COUNT = ("mean_count", Role.COVARIATE)
    FREQUENCY = ("frequency", Role.COVARIATE)
    SIZE = ("size", Role.COVARIATE)  # of a gene, set or cluster
    QUALITY = ("quality", Role.COVARIATE)  # of the data; safe, but never chosen unasked
    VARIANT = ("variant", Role.ID)
    GENE = ("gene", Role.ID)
    CHROMOSOME = ("chromosome", Role.ID)
    POSITION = ("position", Role.ID)
    MODEL_TERM = ("model_term", Role.ID)  # which term of a regression a row is about
    KIND_OF_TEST = ("kind_of_test", Role.ID)  # may be such a term, in a table of an unknown tool
    STATUS = ("status", Role.ID)  # OK, or why a row was not tested
    UNRELIABLE = ("unreliable", Role.ID)  # true where the tool does not trust its own test
    CONTRAST = ("contrast", Role.ID)  # each of its values was adjusted apart
    BOOKKEEPING = ("bookkeeping", Role.ID)  # numbers that say nothing about a test's chances

    def __init__(self, field: str, role: Role) -> None:
        self.field = field
        self.role = role

    def names_in(self, profile: Profile) -> list[str]:
        return [plain_name(name) for name in getattr(profile, self.field).split()]
