"""The zoning method of Gao, Yao and Ye (2016)."""
