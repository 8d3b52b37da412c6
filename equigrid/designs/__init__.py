"""Market designs: parts that change what a model's agents may do, and how they are paid."""
