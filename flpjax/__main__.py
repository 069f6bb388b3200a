"""`python -m flpjax` is the `flpjax` command."""

from flpjax._cli import main

if __name__ == "__main__":
    raise SystemExit(main())
