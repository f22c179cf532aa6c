"""Beams under a loss budget, which lets all terrestrial users together lose L bit/s/Hz in place of nothing.

A user's loss is concave in the interference I_n at its GBS, so it is at most its tangent at 0:

    loss_n <= c_n I_n,    c_n = Q_n / (ln 2 sigma_n^2 (sigma_n^2 + Q_n)),  or 0 if the cell is available

A stream is still nulled at the other streams' decoders. At the other GBSs where `roles` wants a null, and at
every outer cell, it may leak. With R_j = sum of c_n h_n h_n^H over those cells, the problem is

    maximise the sum rate    subject to    sum of |w_j|^2 <= P    and    sum of w_j^H R_j w_j <= L

A cell that cancels the stream enters R_j too, with the share of the power that its cancellation leaves.

For any t between 0 and 1, the mix  t power / P + (1 - t) leak / L <= 1  is a relaxation of the two limits.
It is also the problem of `solve` in the metric B_j = t I + (1 - t) (P / L) R_j, so the same solver gives its
optimum, which is a bound. Its beams, scaled down until they keep both limits, give a rate. The two meet at
the t where both limits are equally tight, or at an end if one of them is slack.

`relaxed` solves the problem for one t, `balancing` searches t, and `solving` does so for a batch.
"""
