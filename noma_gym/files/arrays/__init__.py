"""Arrays in .npy, .npz and .mat files. Channels and saved instances share these."""

from noma_gym.files.arrays.opening import open_arrays

__all__ = ["open_arrays"]
