"""What every layer stands on: errors, options, kernels, threads, progress and safe output."""
