"""The job services of Braket and IonQ."""
