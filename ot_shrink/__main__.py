"""``python -m ot_shrink`` runs the command."""

from ot_shrink._command.main import script

if __name__ == "__main__":
    script()
