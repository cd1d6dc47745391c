"""The former name of `staging`, until the command imports that."""

from noisewise.analysis.outputs.staging import RESULT_FILES, check_folder

__all__ = ["RESULT_FILES", "check_folder"]
