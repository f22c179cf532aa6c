"""`python -m noma_gym` is `noma-gym`."""

from noma_gym.cli import main

if __name__ == "__main__":
    main()
