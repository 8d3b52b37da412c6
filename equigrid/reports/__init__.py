"""Tables, plots and pages made from solutions."""
