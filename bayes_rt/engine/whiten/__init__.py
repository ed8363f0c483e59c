"""The change of variables under which a course through time is quick to sample."""
