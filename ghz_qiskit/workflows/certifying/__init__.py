"""What `certify` decides between its runs. None of it enters the proof of the claim."""
