"""What is known of the gains. A belief covers a batch of episodes, with a generator for each."""
