"""A Stable-Baselines3 callback that logs violations and interventions."""

from stable_baselines3.common.callbacks import BaseCallback

from safe_corridor_gym import InputError


class SafetyCallback(BaseCallback):
    """Count violations and interventions in training, and record them in the model's logger.

    It reads each step's infos, so it works with any algorithm and any `VecEnv`. A figure is
    logged only if the environment reports it: a plant without `info["cost"]` is not said to
    have had no violations.

    | Logged as `safety/...` | Attribute | Steps so far in which |
    | --- | --- | --- |
    | `violations`, `violation_rate` | `violations` | `info["cost"]` was positive |
    | `interventions`, `intervention_rate` | `interventions` | the filter changed the action |
    | `unguaranteed`, `unguaranteed_rate` | `unguaranteed` | an assumption of the proof failed |

    The rates are shares of `steps`, the steps of all environments together.

    Examples:
        >>> from stable_baselines3 import PPO
        >>> from safe_corridor_baselines import SafetyCallback
        >>> env, safety = scg.SafetyWrapper(gym.make("SafeCorridor-v0")), SafetyCallback()
        >>> model = PPO("MlpPolicy", env, n_steps=64, n_epochs=1).learn(64, callback=safety)
        >>> safety.steps, safety.violations
        (64, 0)
    """

    def __init__(self) -> None:
        super().__init__()
        self.steps = 0
        self.violations = 0
        self.interventions = 0
        self.unguaranteed = 0

    def _on_step(self) -> bool:
        infos = self.locals["infos"]
        self.steps += len(infos)
        costs = [info["cost"] for info in infos if "cost" in info]
        intervened = [info["intervened"] for info in infos if "intervened" in info]
        guaranteed = [info["guaranteed"] for info in infos if "guaranteed" in info]
        if not (self.steps > len(infos) or costs or intervened or guaranteed):
            raise InputError(
                "SafetyCallback found none of 'cost', 'intervened' and 'guaranteed' in the "
                "environment's info. Wrap it in SafetyWrapper, and keep them in info_keys."
            )
        # Off-policy algorithms write their log in mid-rollout, so every step records.
        if costs:
            self.violations += len(costs) - int(sum(cost <= 0 for cost in costs))  # NaN counts
            self._record("violations", "violation_rate", self.violations)
        if intervened:
            self.interventions += int(sum(intervened))
            self._record("interventions", "intervention_rate", self.interventions)
        if guaranteed:
            self.unguaranteed += len(guaranteed) - int(sum(guaranteed))
            self._record("unguaranteed", "unguaranteed_rate", self.unguaranteed)
        return True

    def _record(self, total_name: str, rate_name: str, count: int) -> None:
        self.logger.record(f"safety/{total_name}", count)
        self.logger.record(f"safety/{rate_name}", count / self.steps)
