"""The one way that data takes: feed, stacks, job, columns, and then a writer or a result.

Nothing on the way is done in Python for each instance, but for a job that solves an LP or
searches for a tour. The public functions and the commands are two users of this stream.
"""
