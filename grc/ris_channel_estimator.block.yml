id: ris_channel_estimator
label: RIS Channel Estimator
category: '[RIS]'
flags: [python]

parameters:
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
-   id: settle_time
    label: Settling time (s)
    dtype: real
    default: '0.0'
-   id: amplitude
    label: Pilot amplitude
    dtype: real
    default: '0.5'
    category: Advanced
    hide: part
-   id: max_rate
    label: Sounder rate (1/s)
    dtype: real
    default: '500.0'
    category: Advanced
    hide: part
-   id: hold_time
    label: Hold time (s)
    dtype: real
    default: '2.0'
    category: Advanced
    hide: part
-   id: full_scale
    label: Full scale
    dtype: real
    default: '1.0'
    category: Advanced
    hide: part
-   id: backend
    label: Front end
    dtype: string
    default: auto
    category: Advanced
    hide: part
    options: [auto, native, numpy]
    option_labels: [Automatic, Native, numpy]

inputs:
-   label: rx
    domain: stream
    dtype: complex
    multiplicity: ${ n_rx }
-   id: applied
    domain: message
    optional: true

outputs:
-   id: estimate
    domain: message
    optional: true
-   id: health
    domain: message
    optional: true

asserts:
- ${ 1 <= n_tx <= 8 }
- ${ 1 <= n_rx <= 16 }
- ${ n_tx <= pilot_length <= 16384 }
- ${ 0 < amplitude <= 1 }
- ${ samp_rate > 0 }
- ${ 0 <= settle_time <= 60 }
- ${ max_rate >= 0 }
- ${ hold_time > 0 }

templates:
    imports: from gnuradio import ris
    make: |-
        ris.channel_estimator(
            n_tx=${n_tx},
            n_rx=${n_rx},
            pilot_length=${pilot_length},
            samp_rate=${samp_rate},
            settle_time=${settle_time},
            amplitude=${amplitude},
            max_rate=${max_rate},
            hold_time=${hold_time},
            full_scale=${full_scale},
            backend=${backend},
        )
    callbacks:
    - set_settle_time(${settle_time})

documentation: |-
    Finds the pilots, follows their timing and carrier, and estimates the MIMO channel. It works round slips, ports out of step, tones and an inverted spectrum.

    Inputs: one stream per receive antenna; "applied" from the RIS Sink. With nothing on "applied" it is a plain channel sounder.
    Outputs: "estimate", a PDU with the matrix row by row, its noise power, its error variance and the configuration's id; "health", with lock, SNR, offsets, clipping, overflows and inversion.

    Transmit antennas, Pilot length, Pilot amplitude: those of the pilot source.
    Sample rate: that of the samples at its inputs, after any resampler.
    Settling time: seconds after a configuration is applied before a frame counts. "gr_ris usrp --calibrate" measures it.
    Sounder rate: the most estimates per second as a sounder; 0 gives every frame.
    Hold time: seconds for which the lock is kept with no frame above the noise.
    Full scale: the level at which the receiver clips, times any gain ahead of this block.
    Front end: C++ where it is built, else numpy.

file_format: 1
