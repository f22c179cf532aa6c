"""For packages that add trainers, as `noma_agents` does: options and files handled the way ours are."""

from noma_gym._options import PATH_OPTIONS, Options, checked, listing_options, option, refuse_unknown
from noma_gym._validation import check_sizes, suggestion, whole_number
from noma_gym.baselines.searching import note_exact_nulls
from noma_gym.files.own.atomic import replacing
from noma_gym.files.own.digest import digest_of
from noma_gym.files.own.results import write_csv
from noma_gym.files.own.toml import located, read_toml

__all__ = [
    "PATH_OPTIONS",
    "Options",
    "check_sizes",
    "checked",
    "digest_of",
    "listing_options",
    "located",
    "note_exact_nulls",
    "option",
    "read_toml",
    "refuse_unknown",
    "replacing",
    "suggestion",
    "whole_number",
    "write_csv",
]
