"""``python -m nlpmodel``."""

from nlpmodel.cli import main

if __name__ == "__main__":
    main()
