"""Machines that share resources, such as crews: days for each, at least total cost.

The folder's name is a plural because ``nlpmodel.fleet`` is the public function.
"""
