from pathlib import Path

import numpy as np
from benchopt import BaseDataset

FILE = Path(__file__).resolve().parents[3] / "zorun/datasets/bundled/abalone_scale"


class Dataset(BaseDataset):
    name = "abalone"

    def get_data(self):
        # Importing scikit-learn for its reader would add to the start of each of benchopt's processes.
        rows = [line.split() for line in FILE.read_text().splitlines()]
        A, y = np.zeros((len(rows), 8)), np.empty(len(rows))
        for i, (label, *pairs) in enumerate(rows):
            y[i] = float(label)
            for pair in pairs:
                index, value = pair.split(":")
                A[i, int(index) - 1] = float(value)
        return {"A": A, "y": y}
