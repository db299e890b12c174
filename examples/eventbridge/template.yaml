# A bus, and a rule that invokes a function for each event that asks for an action.
#
#   sam deploy --template examples/eventbridge/template.yaml --stack-name hookporch-actions \
#     --resolve-s3 --capabilities CAPABILITY_IAM
#
# Then deploy Hookporch with EventBusName set to this stack's output.
AWSTemplateFormatVersion: "2010-09-09"
Transform: AWS::Serverless-2016-10-31
Description: Acts on Hookporch's events through EventBridge.

Resources:
  Bus:
    Type: AWS::Events::EventBus
    Properties: {Name: !Ref AWS::StackName}

  ActFunction:
    Type: AWS::Serverless::Function
    Properties:
      Runtime: python3.13
      CodeUri: act
      Handler: handler.handle
      Timeout: 30
      # Lambda tries a failing function three times, and would then drop the event.
      DeadLetterQueue: {Type: SQS, TargetArn: !GetAtt Failures.Arn}
      Events:
        Action:
          Type: EventBridgeRule
          Properties:
            EventBusName: !Ref Bus
            Pattern:
              source: [hookporch]
              detail:
                action: [{exists: true}]
            # For an event with which EventBridge cannot invoke the function at all.
            DeadLetterConfig: {Arn: !GetAtt Failures.Arn}

  # Put an alarm on this queue's ApproximateNumberOfMessagesVisible.
  Failures:
    Type: AWS::SQS::Queue
    Properties: {SqsManagedSseEnabled: true, MessageRetentionPeriod: 1209600}
  FailuresPolicy:
    Type: AWS::SQS::QueuePolicy
    Properties:
      Queues: [!Ref Failures]
      PolicyDocument:
        Version: "2012-10-17"
        Statement:
          - Effect: Allow
            Principal: {Service: events.amazonaws.com}
            Action: sqs:SendMessage
            Resource: !GetAtt Failures.Arn
            Condition: {ArnLike: {aws:SourceArn: !Sub "arn:${AWS::Partition}:events:${AWS::Region}:${AWS::AccountId}:rule/${Bus}/*"}}

Outputs:
  EventBusName:
    Value: !Ref Bus
