"""One file a move, in folders by what it moves. `move.py` says what a move provides."""
