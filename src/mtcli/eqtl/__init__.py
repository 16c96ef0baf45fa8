"""Location files of SNPs and genes: each pair's distance, and the number of pairs at each distance."""
