"""The registered tasks. Each is a Problem and a reward, and its docstring is its specification."""

from functools import partial

from safe_corridor_gym.envs.tasks.cartpole import CartPoleEnv
from safe_corridor_gym.envs.tasks.corridor import CorridorEnv
from safe_corridor_gym.envs.tasks.free_flyer import FreeFlyerEnv
from safe_corridor_gym.envs.tasks.lures import (
    Corridor3DEnv,
    LureEnv,
    NoisyCorridorEnv,
    PointMassEnv,
)
from safe_corridor_gym.envs.tasks.quadrotors import Quadrotor2DEnv, Quadrotor3DEnv
from safe_corridor_gym.envs.tasks.rover import RoverEnv
from safe_corridor_gym.envs.tasks.unicycle import UnicycleEnv
from safe_corridor_gym.envs.vector_env import make_vector

corridor_vector = partial(make_vector, CorridorEnv)
lure_vector = partial(make_vector, LureEnv)
corridor_3d_vector = partial(make_vector, Corridor3DEnv)
point_mass_vector = partial(make_vector, PointMassEnv)
unicycle_vector = partial(make_vector, UnicycleEnv)
free_flyer_vector = partial(make_vector, FreeFlyerEnv)
noisy_corridor_vector = partial(make_vector, NoisyCorridorEnv)
cartpole_vector = partial(make_vector, CartPoleEnv)
quadrotor_2d_vector = partial(make_vector, Quadrotor2DEnv)
rover_vector = partial(make_vector, RoverEnv)
quadrotor_3d_vector = partial(make_vector, Quadrotor3DEnv)
