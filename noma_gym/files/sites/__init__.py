"""Users' lists of base station sites."""

from noma_gym.files.sites.site_list import SiteList, read_sites

__all__ = ["SiteList", "read_sites"]
