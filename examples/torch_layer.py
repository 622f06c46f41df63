"""The smoother as a PyTorch function, with gradients in y, the weights and lam.

Run as a program, it learns the lam that best predicts a fifth of the points from the others.
"""

import torch

import whfast


class Smooth(torch.autograd.Function):
    """`Smooth.apply(y, weights, lam)` for one series, or many along the last axis."""

    @staticmethod
    def forward(ctx, y, weights, lam):
        y, weights = (own.detach().cpu().numpy() for own in (y, weights))
        ctx.op, ctx.y = whfast.Smoother(len(weights), lam.item(), weights=weights), y.copy()
        return lam.new_tensor(ctx.op.smooth(y))

    @staticmethod
    @torch.autograd.function.once_differentiable
    def backward(ctx, g):
        return tuple(map(g.new_tensor, ctx.op.gradient(ctx.y, g.cpu().numpy())))


if __name__ == "__main__":
    torch.manual_seed(0)
    t = torch.arange(500, dtype=torch.float64)
    y, held_out = torch.sin(t / 30) + 0.3 * torch.randn_like(t), t % 5 == 0
    log_lam = torch.tensor(0.0, dtype=torch.float64, requires_grad=True)
    optimiser = torch.optim.Adam([log_lam], lr=0.3)
    for _ in range(100):
        optimiser.zero_grad()
        curve = Smooth.apply(y, (~held_out).double(), log_lam.exp())
        (curve - y)[held_out].square().mean().backward()
        optimiser.step()
    print(f"lam {log_lam.exp().item():.3g}")
