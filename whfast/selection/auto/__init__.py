"""lam="auto": estimate the noise spectrum, and minimise the risk under it."""
