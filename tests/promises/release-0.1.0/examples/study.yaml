# FIC against BAS on the paper's scenario, with short and long pilots.
# Run it with: gr_ris sweep examples/study.yaml
# A list of values is a sweep. Every key is in docs/studies.md.
version: 1
channels: 100
seed: 0
scenario:
  surface: {cols: 120, spacing: 0.5}
  paths: 3
  snr_db: -15
  pilot_length: [1, 16]
strategies:
  - name: bas
    grids: [[36], [100], [225], [400]]
  - name: fic
    starts: [1, 4]
    grids: [[64, 9], [64, 9, 9], [64, 9, 9, 9, 9]]
