"""Pure functions on arrays: the DCT, Watson's model, PSNR and colour."""
