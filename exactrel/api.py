"""The public interface. Import these names from `exactrel` itself."""

import exactrel.formulas as formulas
from exactrel.arithmetic.errors import ExactrelError, InputError, LimitError
from exactrel.arithmetic.results import Result
from exactrel.formats.code_files import read_code
from exactrel.formats.export import export
from exactrel.formats.logs import read_log
from exactrel.formats.scenario import load
from exactrel.formats.structures import read_structure
from exactrel.models.brick import Brick
from exactrel.models.cell import Cell
from exactrel.models.chain import Chain
from exactrel.models.cluster import Cluster
from exactrel.models.kofn import KofN
from exactrel.models.lrc import Lrc
from exactrel.models.odf import Odf
from exactrel.models.raid import Raid
from exactrel.models.sections import Section, Sections
from exactrel.models.stripe import Stripe
from exactrel.models.trace import Trace
from exactrel.montecarlo.bootstrap import bootstrap, resample
from exactrel.montecarlo.estimates import Estimate, Experiment
from exactrel.montecarlo.simulation import simulate
from exactrel.montecarlo.verification import verify

__all__ = [
    "Brick",
    "Cell",
    "Chain",
    "Cluster",
    "Estimate",
    "ExactrelError",
    "Experiment",
    "InputError",
    "KofN",
    "LimitError",
    "Lrc",
    "Odf",
    "Raid",
    "Result",
    "Section",
    "Sections",
    "Stripe",
    "Trace",
    "bootstrap",
    "export",
    "formulas",
    "load",
    "read_code",
    "read_log",
    "read_structure",
    "resample",
    "simulate",
    "verify",
]
