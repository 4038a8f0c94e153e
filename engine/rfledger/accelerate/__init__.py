"""The values of `evaluate` sooner: shared work, blocks, kernels, threads, clusters. The product is whole without it."""
