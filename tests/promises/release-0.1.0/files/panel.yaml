version: 1
rows: 2
cols: 4
frequency: 5.53 GHz
pitch_mm: [20, 13]
table: cell.csv
