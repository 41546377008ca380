"""What a user can set for a search: the fields, the values that each may have, and the presets."""

from pepchord.settings.fields import Settings
from pepchord.settings.presets import PRESETS, preset_names, preset_values
from pepchord.settings.values import FORMATS, METHODS, METHODS_WITH_MS1

__all__ = ["FORMATS", "METHODS", "METHODS_WITH_MS1", "PRESETS", "Settings", "preset_names", "preset_values"]
