"""The barrier method: its theorem (docs/guarantee.md), one step to a file.

It departs from Shaw Cortez, Drgona, Tuor, Halappanavar and Vrabie (2022) in these ways:

- The paper bounds `a` by how far the state moves in a step. Here the set's motion counts too. On
  tests/problems/fast_corridor.toml the paper's bound admits a = 0.02, and one step from h = 0.0202
  ends at h = -0.006.
- The paper returns control to the policy when h < -b. We filter at every h <= a, since a zero
  policy diverges from just outside the corridor.
- The paper assumes that the policy stays in U. We project onto U at every step, since the trigger
  level holds only for inputs in U.
- The paper uses the Lipschitz margin. The default here is `taylor`, which leaves more to the policy
  and does not chatter.
- The paper asks for an input on the whole annulus. We prove one where h >= 0, since no sample lies
  below zero.
- The paper trains DPC on (A + dt*I)x + dt*u, a misprint for (I + dt*A)x + dt*u. The two agree at
  A = 1.
"""
