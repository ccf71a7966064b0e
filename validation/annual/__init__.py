"""What an annual validation weighs: the reviews, the effect on capital, and the opinion that follows."""
