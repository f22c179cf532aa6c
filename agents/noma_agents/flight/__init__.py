"""An agent for NomaUavFlight-v0, which learns what an assignment is worth in the slots to come."""
