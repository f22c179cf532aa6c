"""What the trainers that use MaskablePPO share."""

from sb3_contrib import MaskablePPO


def prepare_round(ppo: MaskablePPO, entropy_weight: float) -> None:
    """Set its reward for exploring, and have it keep the learning rate that the training loop has set."""
    learning_rate = ppo.policy.optimizer.param_groups[0]["lr"]
    ppo.lr_schedule = lambda _: learning_rate
    ppo.ent_coef = entropy_weight


def logged_figures(ppo: MaskablePPO) -> dict[str, float]:
    """What its last update logged, for the curves."""
    logged = ppo.logger.name_to_value
    return {
        "entropy": -float(logged["train/entropy_loss"]),
        "kl_divergence": float(logged["train/approx_kl"]),
    }
