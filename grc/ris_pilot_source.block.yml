id: ris_pilot_source
label: RIS Pilot Source
category: '[RIS]'
flags: [python]

parameters:
-   id: n_tx
    label: Transmit antennas
    dtype: int
    default: '2'
-   id: pilot_length
    label: Pilot length (samples)
    dtype: int
    default: '256'
-   id: amplitude
    label: Pilot amplitude
    dtype: real
    default: '0.5'
    category: Advanced
    hide: part

outputs:
-   label: tx
    domain: stream
    dtype: complex
    multiplicity: ${ n_tx }

asserts:
- ${ 1 <= n_tx <= 8 }
- ${ n_tx <= pilot_length <= 16384 }
- ${ 0 < amplitude <= 1 }

templates:
    imports: from gnuradio import ris
    make: |-
        ris.pilot_source(
            n_tx=${n_tx},
            pilot_length=${pilot_length},
            amplitude=${amplitude},
        )

documentation: |-
    Sends orthogonal, constant-envelope pilots without end.

    Outputs: one stream per transmit antenna.

    Transmit antennas: 1 to 8.
    Pilot length: samples per estimate. Twice the length halves the estimate's error variance.
    Pilot amplitude: a DAC's full scale is 1.

    Give the estimator the same three values.

file_format: 1
