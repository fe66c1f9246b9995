id: ris_sigmf_recorder
label: RIS SigMF Recorder
category: '[RIS]'
flags: [python]

parameters:
-   id: file_name
    label: Name
    dtype: file_save
    default: recording
-   id: surface
    label: Surface
    dtype: raw
    default: surface
    hide: part
-   id: n_tx
    label: Transmit antennas
    dtype: int
    default: '2'
-   id: n_rx
    label: Receive antennas
    dtype: int
    default: '4'
-   id: pilot_length
    label: Pilot length (samples)
    dtype: int
    default: '256'
-   id: samp_rate
    label: Sample rate (S/s)
    dtype: real
    default: samp_rate
-   id: frequency
    label: Carrier (Hz)
    dtype: real
    default: '0'
-   id: amplitude
    label: Pilot amplitude
    dtype: real
    default: '0.5'
    category: Advanced
    hide: part
-   id: hold_time
    label: Hold time (s)
    dtype: real
    default: '2.0'
    category: Advanced
    hide: part
-   id: overwrite
    label: Overwrite
    dtype: bool
    default: 'False'
    options: ["True", "False"]
    option_labels: ["Yes", "No"]
    category: Advanced
    hide: part
-   id: limit_gb
    label: Size limit (GB)
    dtype: real
    default: '8.0'
    category: Advanced
    hide: part

inputs:
-   label: rx
    domain: stream
    dtype: complex
    multiplicity: ${ n_rx }
-   id: probe
    domain: message

asserts:
- ${ 1 <= n_tx <= 8 }
- ${ 1 <= n_rx <= 16 }
- ${ n_tx <= pilot_length <= 16384 }
- ${ 0 < amplitude <= 1 }
- ${ len(file_name) > 0 }
- ${ limit_gb > 0 }

templates:
    imports: from gnuradio import ris
    make: |-
        ris.sigmf_recorder(
            file_name=${file_name},
            surface=${surface},
            n_tx=${n_tx},
            n_rx=${n_rx},
            pilot_length=${pilot_length},
            samp_rate=${samp_rate},
            frequency=${frequency},
            amplitude=${amplitude},
            hold_time=${hold_time},
            overwrite=${overwrite},
            limit_gb=${limit_gb},
        )

documentation: |-
    Records raw samples as SigMF, with an annotation per configuration, for "gr_ris replay".

    Inputs: the same streams as the estimator; "probe" from the controller.

    Name: it writes NAME.sigmf-data and NAME.sigmf-meta, and replaces them only with Overwrite.
    Antennas, Pilot length, Sample rate, Pilot amplitude, Hold time: those of the estimator.
    Carrier: for the metadata; 0 leaves it out.
    Size limit: the recording ends there, and the run goes on.

file_format: 1
