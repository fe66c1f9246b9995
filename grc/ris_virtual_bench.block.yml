id: ris_virtual_bench
label: RIS Virtual Bench
category: '[RIS]'
flags: [python, throttle]

parameters:
-   id: surface
    label: Surface
    dtype: raw
    default: surface
-   id: n_tx
    label: Transmit antennas
    dtype: int
    default: '2'
-   id: n_rx
    label: Receive antennas
    dtype: int
    default: '4'
-   id: samp_rate
    label: Sample rate (S/s)
    dtype: real
    default: samp_rate
-   id: snr_db
    label: SNR (dB)
    dtype: real
    default: '-15.0'
-   id: channel
    label: Channel file
    dtype: file_open
    default: ''
-   id: index
    label: Index in the file
    dtype: int
    default: '0'
    hide: ${ 'none' if channel else 'all' }
-   id: paths
    label: Paths per hop
    dtype: int
    default: '3'
    hide: ${ 'all' if channel else 'none' }
-   id: seed
    label: Seed
    dtype: int
    default: '0'
-   id: endpoint
    label: Endpoint
    dtype: string
    default: 'tcp://127.0.0.1:5757'
-   id: amplitude
    label: Pilot amplitude
    dtype: real
    default: '0.5'
    category: Advanced
    hide: part
-   id: latency
    label: Latency (s)
    dtype: real
    default: '0.02'
    category: Impairments
    hide: part
-   id: switch_time
    label: Switching time (s)
    dtype: real
    default: '0.0063'
    category: Impairments
    hide: part
-   id: ring_time
    label: Ringing time (s)
    dtype: real
    default: '0.0002'
    category: Impairments
    hide: part
-   id: carrier_offset
    label: Carrier offset (Hz)
    dtype: real
    default: '4300.0'
    category: Impairments
    hide: part
-   id: clock_offset
    label: Clock offset (ppm)
    dtype: real
    default: '2.0'
    category: Impairments
    hide: part
-   id: linewidth
    label: Linewidth (Hz)
    dtype: real
    default: '0.5'
    category: Impairments
    hide: part
-   id: delay
    label: Delay (samples)
    dtype: real
    default: '37.4'
    category: Impairments
    hide: part
-   id: dc_db
    label: DC (dB)
    dtype: real
    default: '5.0'
    category: Impairments
    hide: part
-   id: phase_spread
    label: Phase spread (degrees)
    dtype: real
    default: '360.0'
    category: Impairments
    hide: part
-   id: overflow_rate
    label: Overflows (1/s)
    dtype: real
    default: '0.2'
    category: Impairments
    hide: part
-   id: overflow_time
    label: Overflow length (s)
    dtype: real
    default: '0.005'
    category: Impairments
    hide: part
-   id: static_db
    label: Static path (dB)
    dtype: real
    default: '-10.0'
    category: Impairments
    hide: part
-   id: headroom_db
    label: Headroom (dB)
    dtype: real
    default: '3.0'
    category: Impairments
    hide: part
-   id: drift
    label: Drift (beams/s)
    dtype: real
    default: '0.0'
    category: Impairments
    hide: part

inputs:
-   label: tx
    domain: stream
    dtype: complex
    multiplicity: ${ n_tx }

outputs:
-   label: rx
    domain: stream
    dtype: complex
    multiplicity: ${ n_rx }

asserts:
- ${ 1 <= n_tx <= 8 }
- ${ 1 <= n_rx <= 16 }
- ${ 0 < amplitude <= 1 }
- ${ samp_rate >= 1000 }
- ${ paths >= 1 }
- ${ min(latency, switch_time, ring_time, linewidth, delay, overflow_rate, overflow_time) >= 0 }
- ${ abs(clock_offset) <= 500 }

templates:
    imports: from gnuradio import ris
    make: |-
        ris.virtual_bench(
            surface=${surface},
            n_tx=${n_tx},
            n_rx=${n_rx},
            samp_rate=${samp_rate},
            snr_db=${snr_db},
            channel=${channel},
            index=${index},
            paths=${paths},
            seed=${seed},
            endpoint=${endpoint},
            amplitude=${amplitude},
            impairments=ris.Impairments(
                latency=${latency},
                switch_time=${switch_time},
                ring_time=${ring_time},
                carrier_offset=${carrier_offset},
                clock_offset=${clock_offset},
                linewidth=${linewidth},
                delay=${delay},
                dc_db=${dc_db},
                phase_spread=${phase_spread},
                overflow_rate=${overflow_rate},
                overflow_time=${overflow_time},
                static_db=${static_db},
                headroom_db=${headroom_db},
                drift=${drift},
            ),
        )

documentation: |-
    Stands in for two USRPs, the air and a slow surface, in real time.

    Inputs: one stream per transmit antenna.
    Outputs: one stream per receive antenna, with a USRP's tags. Give this block's id to the RIS Sink as its radio.

    SNR: one antenna's power over the noise, before the surface's gain.
    Channel file: .npz or .mat with G, H and optionally D. With none, the paper's scenario is drawn from the seed.
    Endpoint: where it serves the wire protocol. Give the RIS Sink the same.
    Pilot amplitude: the input level that the SNR refers to.
    Latency: Seconds from the antenna to the flowgraph.
    Switching time: Seconds from a command to the board's reply.
    Ringing time: Seconds the elements still move after the reply.
    Carrier offset: Hz between the two oscillators.
    Clock offset: ppm between the two sample clocks.
    Linewidth: Phase noise, as a linewidth in Hz.
    Delay: Samples, with a fraction, from sender to receiver.
    DC: Each receive channel's DC, in dB over the noise.
    Phase spread: Degrees over which receive channels differ.
    Overflows: Overflows per second, at random times.
    Overflow length: Mean seconds of samples lost in an overflow.
    Static path: A static path, in dB over a random pattern's, if the channel has none.
    Headroom: dB from the strongest signal to clipping in the 12-bit converter.
    Drift: Beam widths per second that the source moves.

file_format: 1
