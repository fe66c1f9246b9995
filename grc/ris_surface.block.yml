id: ris_surface
label: RIS Surface
category: '[RIS]'
flags: [show_id, python]

parameters:
-   id: source
    label: Described by
    dtype: enum
    default: size
    options: [size, file]
    option_labels: ["Size and states", "File or preset"]
    hide: part
-   id: file
    label: File or preset
    dtype: file_open
    default: opensourceris
    hide: ${ 'none' if source == 'file' else 'all' }
-   id: cols
    label: Columns
    dtype: int
    default: '120'
    hide: ${ 'all' if source == 'file' else 'none' }
-   id: rows
    label: Rows
    dtype: int
    default: '1'
    hide: ${ 'all' if source == 'file' else 'none' }
-   id: spacing
    label: Pitch (wavelengths)
    dtype: raw
    default: '0.5'
    hide: ${ 'all' if source == 'file' else 'none' }
-   id: bits
    label: Phase bits
    dtype: int
    default: '0'
    hide: ${ 'all' if source == 'file' else 'none' }
-   id: states
    label: State table
    dtype: raw
    default: 'None'
    hide: ${ 'all' if source == 'file' else 'part' }
-   id: frequency
    label: Carrier (Hz)
    dtype: real
    default: '0'
    hide: ${ 'all' if source == 'file' else 'none' if frequency else 'part' }

asserts:
- ${ frequency == 0 or frequency >= 1e6 }
- ${ cols >= 1 and rows >= 1 and rows * cols <= 65536 }
- ${ 0 <= bits <= 12 }
- ${ bits == 0 or states is None }

# Companion may run under a Python that cannot import gr-ris, and must still generate the code.
value: ${ None if 'ris' not in globals() else ris.load_surface(file) if source == 'file' else ris.Surface(cols, rows, spacing, bits or None, states, frequency or None) }

templates:
    imports: from gnuradio import ris
    var_make: |-
        % if source == 'file':
        self.${id} = ${id} = ris.load_surface(${file})
        % else:
        self.${id} = ${id} = ris.Surface(${cols}, ${rows}, ${spacing}, ${bits} or None, ${states}, ${frequency} or None)
        % endif

documentation: |-
    A variable that describes the surface. Give its id to the other RIS blocks.

    Elements are counted row by row from the top left, seen from the front.

    File or preset: a surface file, as the commands and the server take it, or "opensourceris".
    Columns, Rows: one row makes a line.
    Pitch: in wavelengths; one number, or (across, down).
    Phase bits: 2^b even phases, or 0 for any phase.
    State table: a list of complex reflection coefficients, in place of the bits.
    Carrier: needed only for positions in metres, as in a room. 0 leaves it unstated.

file_format: 1
