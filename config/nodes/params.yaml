# A start for your own params_file. The wildcard matches every node in every namespace.
/**:
  ros__parameters:
    use_sim_time: false
