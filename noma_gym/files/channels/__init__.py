"""Users' channels."""

from noma_gym.files.channels.channel_file import ChannelFile, read_channels

__all__ = ["ChannelFile", "read_channels"]
