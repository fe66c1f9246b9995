id: ris_ris_sink
label: RIS Sink
category: '[RIS]'
flags: [python]

parameters:
-   id: surface
    label: Surface
    dtype: raw
    default: surface
    hide: part
-   id: endpoint
    label: Endpoint
    dtype: string
    default: 'tcp://127.0.0.1:5757'
    hide: part
-   id: radio
    label: Radio's id
    dtype: string
    default: ''
-   id: guard
    label: Guard (s)
    dtype: real
    default: '0.25'
    hide: ${ 'all' if radio else 'part' }
-   id: timeout
    label: Timeout (s)
    dtype: real
    default: '1.0'
    category: Advanced
    hide: part
-   id: retries
    label: Retries
    dtype: int
    default: '2'
    category: Advanced
    hide: part
-   id: keys
    label: Keys folder
    dtype: string
    default: ''
    category: Advanced
    hide: part

inputs:
-   id: config
    domain: message

outputs:
-   id: applied
    domain: message
    optional: true

asserts:
- ${ 0 <= guard <= 60 }
- ${ timeout > 0 }
- ${ retries >= 0 }

templates:
    imports: from gnuradio import ris
    make: |-
        ris.ris_sink(
            surface=${surface},
            endpoint=${endpoint},
            guard=${guard},
            timeout=${timeout},
            retries=${retries},
            keys=${keys},
        % if radio():
            radio=lambda: getattr(self, ${radio}),
        % endif
        )

documentation: |-
    Sends each configuration to the surface's server, and says from when it holds.

    Input: "config", a PDU with an id and one complex coefficient per element.
    Output: "applied", for the estimator.

    Surface: it is checked against the server's.
    Endpoint: that of "gr_ris serve", the emulator or the virtual bench.
    Radio's id: the id of the USRP Source or virtual bench that feeds the estimator. Its clock dates each configuration. With it, a batch's patterns follow each other without waiting for their estimates. Leave it empty for the emulator and for Soapy radios.
    Guard: with no radio's clock, seconds added to the host's. It must exceed a sample's way from the antenna to the flowgraph.
    Timeout, Retries: seconds per attempt, and further attempts.
    Keys folder: from "gr_ris keys", if the server has keys.

file_format: 1
