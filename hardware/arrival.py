"""From the signals that leave the control system to their timing at the ions."""

from bisect import bisect_right
from itertools import accumulate

from .decoder import Change, shot_from_changes
from .drive import DriveSource
from .signals import Segment, Shot, Signals, Tone


def as_arriving(shot: Shot, drive: DriveSource) -> Shot:
    """With the drive `drive.lead` ahead of all light, and time counted as the light has it."""
    lead_ns = drive.lead_ns
    if not lead_ns:
        return shot
    starts_ns = [0, *accumulate(segment.duration_ns for segment in shot)]
    segments = (*shot, Segment(0, Signals()))

    def change(time_ns: int) -> Change:
        now, ahead = (segments[bisect_right(starts_ns, time_ns + ns) - 1] for ns in (0, lead_ns))
        tones = [tone for tone in now.signals.tones if tone.device != drive.device]
        tones += [_sooner(t, lead_ns) for t in ahead.signals.tones if t.device == drive.device]
        return Change(time_ns, Signals(tuple(sorted(tones)), now.signals.ttls), now.counting)

    times_ns = sorted({*starts_ns, *(max(start_ns - lead_ns, 0) for start_ns in starts_ns)})
    return shot_from_changes(map(change, times_ns), starts_ns[-1])


def _sooner(tone: Tone, lead_ns: int) -> Tone:
    if tone.phase_turns is None:
        return tone
    return tone._replace(phase_turns=(tone.phase_turns + tone.frequency_hz * lead_ns * 1e-9) % 1)
