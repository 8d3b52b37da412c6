"""What plants sell beside energy: reserves and capacity."""
