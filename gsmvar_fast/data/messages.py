"""Moved to gsmvar_fast.messages."""

from gsmvar_fast.messages import news_remark as news_remark
from gsmvar_fast.messages import warn_of_data as warn_of_data
