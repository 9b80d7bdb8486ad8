"""What every other package needs: arrays, errors, settings, robust statistics and compilation."""
