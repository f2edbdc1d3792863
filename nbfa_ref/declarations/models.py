"""The three models, and the ways in which they differ."""

from enum import StrEnum


class Model(StrEnum):
    """A model is its name on the command line and in stored files."""

    HGNBP = "hgnbp-nbfa"
    PFA = "gnbp-pfa"
    DCMLDA = "gnbp-dcmlda"

    def __repr__(self) -> str:
        return repr(self.value)

    @property
    def package(self) -> str:
        """Its folder in each back end."""
        return self.name.lower()

    @property
    def bursty(self) -> bool:
        """Whether its counts are negative binomial, so that tokens share tables.

        Otherwise they are Poisson, and each token is a table.
        """
        return self is not Model.PFA

    @property
    def has_scores(self) -> bool:
        """Whether each sample has scores θ_j of its own. Otherwise all use the weights r."""
        return self is not Model.DCMLDA

    @property
    def has_c(self) -> bool:
        """Whether the scores have a rate c_j, as they do when p_j belongs to the counts."""
        return self.bursty and self.has_scores

    @property
    def scores(self) -> str:
        """The part of the state that weighs the factors in a sample."""
        return "theta" if self.has_scores else "r"


HGNBP = Model.HGNBP
PFA = Model.PFA
DCMLDA = Model.DCMLDA
