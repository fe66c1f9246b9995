version: 1
channels: 2
scenario: {surface: {cols: 8}, n_tx: 1, n_rx: 2, paths: 1, snr_db: [-5, 5]}
strategies: [{name: fic, grids: [9, 9]}, {name: random, budget: 8}]
