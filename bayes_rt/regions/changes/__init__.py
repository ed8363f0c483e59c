"""What has changed since an earlier run, and why."""
