"""Where telegrams come from: JMA's feed and DMDATA.JP."""
