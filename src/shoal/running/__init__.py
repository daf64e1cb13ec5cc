"""Plans an experiment, feeds its blocks to the back end, keeps checkpoints and resumes from them."""
