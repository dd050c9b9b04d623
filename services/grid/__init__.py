"""The network model and DC power flow, shared by placement and tariff design."""
