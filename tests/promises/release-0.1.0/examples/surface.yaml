# A 10 x 20 panel at 28 GHz with four measured states. Every key is in docs/files.md.
# Try it with: gr_ris loopback --surface examples/surface.yaml
version: 1
rows: 10
cols: 20
frequency: 28e9
pitch_mm: [5.0, 5.0]  # across, down
states:               # by state index; the values here are only an illustration
  - {db: -0.8, deg: 0}
  - {db: -2.1, deg: 84}
  - {db: -2.6, deg: 177}
  - {db: -1.2, deg: -95}
