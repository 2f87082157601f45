repo:
  namespace: stmg
