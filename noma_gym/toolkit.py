"""For packages that add trainers, as `noma_agents` does: options and files handled the way ours are."""

from noma_gym._validation import check_sizes, suggestion, whole_number
from noma_gym.files.options import PATH_OPTIONS, listing_options, option
from noma_gym.files.own.atomic import replacing
from noma_gym.files.own.digest import digest_of
from noma_gym.files.own.results import write_csv
from noma_gym.files.own.toml import located, read_toml
from noma_gym.scenarios.options import checked

__all__ = [
    "PATH_OPTIONS",
    "check_sizes",
    "checked",
    "digest_of",
    "listing_options",
    "located",
    "option",
    "read_toml",
    "replacing",
    "suggestion",
    "whole_number",
    "write_csv",
]
