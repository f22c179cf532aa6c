"""MOVED TO noma_gym._options"""

from noma_gym._options import checked, option, refuse_unknown  # noqa: F401
