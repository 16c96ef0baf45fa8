"""AdaPT-GMM (Chao and Fithian). Only `masking` and `revealing` ever hold what is masked."""
