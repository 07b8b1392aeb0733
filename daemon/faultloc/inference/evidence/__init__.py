"""Every source of evidence."""

from faultloc.inference.evidence.breakers import Breakers
from faultloc.inference.evidence.current_sum import CurrentSum
from faultloc.inference.evidence.engineer import Engineer
from faultloc.inference.evidence.phasors import Phasors
from faultloc.inference.evidence.samples import Samples
from faultloc.inference.evidence.source import Evidence
from faultloc.inference.evidence.waveforms import Waveforms
from faultloc.inference.evidence.waves import Waves

# The cheap ones come first, so that nothing is fitted for a hypothesis that they have already ruled out.
SOURCES: tuple[type[Evidence], ...] = (Waveforms, CurrentSum, Engineer, Phasors, Samples, Waves, Breakers)
