"""Data envelopment analysis: each unit's best ratio of weighted outputs to weighted inputs."""

from flpjax.dea._bootstrap import Bootstrap, bootstrap
from flpjax.dea._efficiency import Efficiency, efficiency

__all__ = ["Bootstrap", "Efficiency", "bootstrap", "efficiency"]
