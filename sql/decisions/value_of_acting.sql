-- Macro. The relative economic value of the cost-loss model, with expenses in units of the loss:
-- (reference - forecast) / (reference - perfect). The reference is the cheaper of always and never acting.
-- Null if the event always or never happened.
create or replace macro value_of_acting(hits, misses, false_alarms, correct_negatives, cost_loss) as
case
    when cost_loss <= 0 or cost_loss >= 1 then error('value_of_acting takes a ratio between 0 and 1, as in 0.2')
    else 1 - (false_alarms * cost_loss::double + misses * (1 - cost_loss::double)) / nullif(
        least((false_alarms + correct_negatives) * cost_loss::double, (hits + misses) * (1 - cost_loss::double)), 0
    )
end;
