"""What may have caused a located fault: lightning strokes, and hints from the waveforms and the past."""
