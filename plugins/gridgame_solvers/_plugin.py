"""What this package adds to gridgame. Imports nothing heavy."""

import gridgame as gg

gridgame_api = 1


@gg.hookimpl
def gridgame_components() -> list[gg.Component]:
    return [
        gg.Component(
            "solver",
            "cutting-planes",
            "gridgame_solvers:CuttingPlanes",
            "Few decisions under many scenarios, for players who do not interact",
        ),
        gg.Component(
            "solver",
            "stackelberg",
            "gridgame_solvers:Stackelberg",
            "Leaders with convex quadratic followers, globally",
        ),
        gg.Component(
            "solver", "smooth", "gridgame_solvers:Smooth", "Newton's method for smooth games"
        ),
        gg.Component(
            "solver",
            "potential",
            "gridgame_solvers:Potential",
            "One convex programme for a potential game",
        ),
        gg.Component(
            "solver",
            "monotone",
            "gridgame_solvers:Monotone",
            "One convex problem for a monotone game",
        ),
        gg.Component(
            "solver",
            "interior-point",
            "gridgame_solvers:InteriorPoint",
            "All optimality conditions at once, as for risk-averse rivals",
        ),
        gg.Component(
            "solver", "relaxation", "gridgame_solvers:Relaxation", "Nikaido-Isoda relaxation"
        ),
        gg.Component(
            "solver",
            "best-response",
            "gridgame_solvers:BestResponse",
            "Damped best responses in turn",
        ),
        gg.Component(
            "solver", "guided", "gridgame_solvers:Guided", "Best response on a market's local model"
        ),
        gg.Component(
            "solver",
            "piecewise",
            "gridgame_solvers:Piecewise",
            "Search each piece between a payoff's jumps",
        ),
        gg.Component(
            "solver",
            "stepped-best-response",
            "gridgame_solvers:SteppedBestResponse",
            "Best response on a grid, or in rising steps",
        ),
        gg.Component(
            "solver", "genetic", "gridgame_solvers:Genetic", "Genetic algorithm for a rough payoff"
        ),
        gg.Component(
            "solver", "swarm", "gridgame_solvers:Swarm", "Particle swarm for a rough payoff"
        ),
    ]
