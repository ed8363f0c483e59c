"""Run the command as `python -m bayes_rt`."""

from bayes_rt.cli.main import main

if __name__ == "__main__":
    main()
