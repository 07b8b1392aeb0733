"""The main locator: slides a fault along the circuit, fits it to the phasors and confirms it in OpenDSS."""
